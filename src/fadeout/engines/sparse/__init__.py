"""Multifrontal elimination without subtraction, in the steps order, analysis, factor and solve."""
