"""The method for random walks: `DiscreteModel`, and `RenewalModel` with any law of waits.

`steps` states one step of the walk. If it has atoms only, `rounding` puts it on a lattice, where
`lattice` solves it. Otherwise `transition` makes it a matrix on the panels of `mesh`, and `panels`
solves that. `solver` picks between the two, and `chernoff` tells both how far a walk can go.
"""
