"""MMD-OPT, the method of Basant Sharma and Arun Kumar Singh. It knows nothing of roads or cars.

A reader of the paper can follow it in this order:

- `kernels`: the kernel, and the MMD between a subset and all the samples.
- `selectors`, `reduced_set`: the reduced set and its weights. `cross_entropy` is Algorithm 1.
- `risks`: the MMD between the collision residuals and a point mass at zero, with CVaR and SAA.
- `basis`, `frenet_qp`: from a behaviour's set-points to a polynomial trajectory.
- `task`: what the optimiser asks of a planning problem. `open_loop` and `agent` each have one.
- `search`, `objective`, `sampling`, `optimiser`: Algorithm 2.

`repair` and `budget` are not in the paper. They check a plan against all the samples, so that it
keeps to a risk budget. Nor is `herding`, which thins many samples in linear time. `own_parts` and
`own_search` call a user's functions in the place of ours, and `part_checks` tries them first.
"""
