"""Stable, passive pole-residue models of frequency responses, which JAX can train."""

from jaxcausal.macromodel._archive import load, save
from jaxcausal.macromodel._delayed import DelayedModel
from jaxcausal.macromodel._fit import enforce_passivity, fit
from jaxcausal.macromodel._from_poles import from_poles
from jaxcausal.macromodel._material.fit import fit_material
from jaxcausal.macromodel._material.model import Material
from jaxcausal.macromodel._model import Model
from jaxcausal.macromodel._passive.family import Family, FamilyReport
from jaxcausal.macromodel._passive.fit import fit_passive
from jaxcausal.macromodel._passive.model import PassiveModel, random_passive
from jaxcausal.macromodel._passive.sweep import fit_family
from jaxcausal.macromodel._passivity import passivity
from jaxcausal.macromodel._refine import refine
from jaxcausal.macromodel._report import Passivity, Report
from jaxcausal.macromodel._residues import fit_residues
from jaxcausal.macromodel._split import split

__all__ = [
    "DelayedModel",
    "Family",
    "FamilyReport",
    "Material",
    "Model",
    "PassiveModel",
    "Passivity",
    "Report",
    "enforce_passivity",
    "fit",
    "fit_family",
    "fit_material",
    "fit_passive",
    "fit_residues",
    "from_poles",
    "load",
    "passivity",
    "random_passive",
    "refine",
    "save",
    "split",
]
