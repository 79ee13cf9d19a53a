"""Spline tree reduction and expansion.

A. Beck, Y. Beck, Y. Levron, A. Shtof and L. Tetruashvili, "Globally solving a class of optimal
power flow problems in radial networks by tree reduction", 2018. Numbers in brackets are its equations.

If every bus has one free quantity, the states of a subtree form a curve (ν, σ): the voltage
magnitude at its top bus, and the power that the whole subtree injects there. A line maps that curve
to (ṽ, σ̃) at the parent. Where ṽ is monotone, σ̃ = φ(ṽ) is a transfer function, and a parent adds up
those of its children. At the slack, the whole feasible set is left as curves in one parameter.

| module | job |
| --- | --- |
| problem | what each bus is free to do, and its limits |
| spline, search | one-dimensional interpolation, root finding and minimisation |
| curves | one curve as a spline, and its monotone arcs (4.7, 4.9) |
| pieces | the curves of one bus, from the arcs of its children (4.8, 4.9) |
| together | the splines of many buses, fitted at once |
| upward, clashes | the reduction (Algorithm 1), and what it says when nothing is left |
| downward | the expansion (Algorithm 2) |
| tree | the reduction as users keep it |
| objectives, interpolant, violations, opf | the optimisation (Algorithm 3) and its error (6.1) |
"""
