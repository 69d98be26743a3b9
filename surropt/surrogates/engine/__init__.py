"""The one kriging engine. Every kriging surrogate is a choice of kernel, trend and way of estimating.

Sizes
    n   observations                 d   columns of input
    p   points to predict at         q   terms of the trend
    m   outputs that share a kernel

Symbols, with their shapes and their names in the code
    x   (n, d)  `x`             the observed points
    y   (n,)    `y`             the observations, standardised; (n, m) for several outputs
    θ           `theta`         the kernel's parameters, which begin with one log length scale per column
    σ²          `variance`      the variance of the process
    τ           `nugget`        the variance of the noise, divided by σ²
    K   (n, n)                  the kernel between the observed points, with τ added to its diagonal
    K*  (p, n)  `covariance`    the kernel between new points and the observed ones
    K** (p, p)                  the kernel between the new points
    F   (n, q)  `basis`         the trend's terms at the observed points; F* (p, q) has them at new points
    L   (n, n)  `factor`        the lower Cholesky factor, K = LLᵀ
    Q   (n, q)  `orthonormal`   from the QR decomposition L⁻¹F = QG
    Gᵀ  (q, q)  `triangle`      from the same decomposition, lower triangular
    β   (q,)    `coefficients`  the trend's coefficients, (FᵀK⁻¹F)⁻¹FᵀK⁻¹y
    α   (n,)    `weights`       K⁻¹(y − Fβ)
    P   (n, n)  `precision`     K⁻¹ − K⁻¹F(FᵀK⁻¹F)⁻¹FᵀK⁻¹, so that α = Py
    V   (n, p)  `whitened`      L⁻¹K*ᵀ; VᵀV is the covariance that the observations explain
    U   (q, p)  `trend_error`   G⁻ᵀF*ᵀ − QᵀV; UᵀU is the covariance that comes from not knowing β

The posterior at new points has the mean F*β + K*α and the covariance σ²(K** − VᵀV + UᵀU). See Rasmussen and Williams,
"Gaussian Processes for Machine Learning", section 2.7.

Words
    inner units  those of the standardised y. The response is `offset + scale * y`.
    cost         a negative log likelihood, with the negative log prior if there is one. It is minimised.
    profile      the shape of a correlation as a function of distance, such as "matern52".
    pullback     a function from a matrix W (n, n) to the gradient of sum(W ∘ K) in θ. ∘ multiplies entry by entry.
    categories   for each column, its number of unordered choices, or 0 if it is ordered.
"""
