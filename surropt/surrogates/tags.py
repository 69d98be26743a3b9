"""The tags under which models are saved, each with the class that it stands for.

A tag and its field names are part of the saved-model format, so they never change. A class may move or be renamed:
change its entry's right side. To rename a field, give its saved name in `RENAMED_FIELDS`.
"""

from __future__ import annotations

from surropt.surrogates import ensemble, input_maps, levels, polynomial, rbf, spacing, warps
from surropt.surrogates.engine import kernels, linked, model, polynomial_kernel, products, structured, trend
from surropt.surrogates.multi import model as multi_model
from surropt.surrogates.multi import structures
from surropt.surrogates.published import ahf, vf_kriging

CLASSES: dict[str, type] = {
    "Additive": structured.Additive,
    "Anova": structured.Anova,
    "Calibrated": vf_kriging.Calibrated,
    "Chain": levels.Chain,
    "Ensemble": ensemble.Ensemble,
    "Expanded": structures.Expanded,
    "HybridModel": ahf.HybridModel,
    "InputMap": input_maps.InputMap,
    "JointModel": multi_model.JointModel,
    "KrigingModel": model.KrigingModel,
    "Linked": linked.Linked,
    "LogInputs": input_maps.LogInputs,
    "Mapped": input_maps.Mapped,
    "Marginal": multi_model.Marginal,
    "Member": ensemble.Member,
    "PolynomialModel": polynomial.PolynomialModel,
    "Product": products.Product,
    "Radial": kernels.Radial,
    "RadialBasis": rbf.RadialBasis,
    "RbfModel": rbf.RbfModel,
    "Reduced": structures.Reduced,
    "Rotated": kernels.Rotated,
    "SpacingError": spacing.SpacingError,
    "Trend": trend.Trend,
    "TrustRegion": ahf.TrustRegion,
    "VariableFidelityModel": vf_kriging.VariableFidelityModel,
    "Warp": warps.Warp,
    "WarpedModel": warps.WarpedModel,
    "WithQuadratic": polynomial_kernel.WithQuadratic,
}
TAGS = {kind: tag for tag, kind in CLASSES.items()}
# By tag: a field's name in the code, and its name in a saved model.
RENAMED_FIELDS: dict[str, dict[str, str]] = {}
