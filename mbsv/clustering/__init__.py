"""Trapezoids in the breakpoint plane, and the cluster diagram of their intersections."""
