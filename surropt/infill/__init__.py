"""Infill chooses the designs that are run after the first design.

`loop` is the one loop of the search, `default` has its goals, and `published` has methods from papers. They predict by
`surropt.modelling`, and find designs by `criteria` and `sqp`.

Words:
    design, point   Values of all variables. Here they lie in the unit cube, where each range runs from 0 to 1.
    run             One evaluation of a design by the solver. A pending or running one has no result yet.
    response        An objective, which is always minimised, or a constrained quantity.
    output          A value that the solver gives. A response is an output, or a formula of outputs.
    warp            A rising transform of a response, such as a log, in which its errors are Gaussian.
    posterior       The models' prediction, given the runs: a mean and a standard deviation at each point.
    acquisition     The score of a candidate design. It is a sum of logs, each of which is called a term.
    feasible        Meets every constraint. A viable design is feasible and does not crash the solver.
    allowed         Meets the constraints on the inputs alone, which need no run.
    fresh           Differs from every known design.
    survival        The model of where the solver does not crash.
    incumbent       The best design so far.
    descent         A trust-region search in one basin.
    front           The runs that no other run beats in every objective (the Pareto front).
    goal            What a search is after. It offers runs to the loop.
    level           A fidelity, by its place in `SearchState.cheaper`. None is the top fidelity.
    expecting       Conditioned on running designs, as if they had come out as predicted (the kriging believer).
    lie             A made-up result for running designs, in place of the prediction (the constant liar).

Symbols and shapes:
    d, n, p, k      The numbers of variables, of finished runs, of points to predict at, and of responses.
    x               Several designs, shape (n, d) or (p, d). A single `point` has shape (d,).
    y               Objectives, with a row for each design and a column for each objective.
    mean, std       A prediction and its standard deviation: shape (p,) for one response, and (p, k) for all.
    slopes          Derivatives by the variables, shape (k, d).
"""
