"""The terms of a step's equation, u - base = dt (H(u) + penalty ((lower - u)^+ - (u - upper)^+)).

Each has a module of formulas, and kernels for what a formula at one node cannot do.

    term       adds to the residual                     adds to Newton's system
    local      drift . du + tr(covariance d2u) / 2      the rates to the neighbours
    driver     f                                        f's slopes in u, du and k
    jumps      sum of weight (u[landing] - u - ...)     minus their rate; a diffusion in place of the frequent ones
    events     rate (Mu - u); if free, Mu - u alone     links to where they land
    obstacles  the penalty                              its stiffness, where one binds
    ends       u - its prescribed value, for all else   a row of the identity

All but the obstacles `add_to` a `Total`, which is compiled into one program, so that the control search can afford it.
`newton_kernels.assemble` then has that and the kernels' own parts add to the system in turn.
"""
