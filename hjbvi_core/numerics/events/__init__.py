"""What an event does to u, whatever the scheme: Mu = sup over the choices of reward + u(to).

Kernels visit one site at a time. There they *aim* an event: they find its best choices, and note a *landing* for each
mark. The gain Mu - u then follows from the landings alone, which are also the event's entries in Newton's matrix.
"""
