"""Every AC power flow solution of a radial network, with proof.

The names here are the public interface. Each loads its layer on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from radialflow.algebra.collapse import margin as margin
    from radialflow.algebra.curves.regions import discriminant as discriminant
    from radialflow.algebra.curves.transfer import transfer as transfer
    from radialflow.algebra.elimination.eliminant import eliminate as eliminate
    from radialflow.algebra.envelopes.envelope import envelope as envelope
    from radialflow.algebra.matrices import admittance_matrix as admittance_matrix
    from radialflow.algebra.matrices import impedance_matrix as impedance_matrix
    from radialflow.algebra.polynomials import polynomials as polynomials
    from radialflow.algebra.series.expansion import series as series
    from radialflow.algebra.series.lindistflow import lindistflow as lindistflow
    from radialflow.algebra.solution_set import Solution as Solution
    from radialflow.algebra.solution_set import SolutionSet as SolutionSet
    from radialflow.algebra.solutions import solve as solve
    from radialflow.algebra.theorems.counterexamples import Trees as Trees
    from radialflow.algebra.theorems.counterexamples import counterexample as counterexample
    from radialflow.algebra.theorems.identities import identity as identity
    from radialflow.algebra.theorems.induction import prove_for_trees as prove_for_trees
    from radialflow.algebra.theorems.inequalities import prove as prove
    from radialflow.algebra.theorems.library import theorem as theorem
    from radialflow.certificates import certify as certify
    from radialflow.certificates import check as check
    from radialflow.comparison import compare as compare
    from radialflow.hosting import hosting_capacity as hosting_capacity
    from radialflow.network import Bus as Bus
    from radialflow.network import Generator as Generator
    from radialflow.network import InputError as InputError
    from radialflow.network import Line as Line
    from radialflow.network import Network as Network
    from radialflow.network import OperatingPoint as OperatingPoint
    from radialflow.network import Optimum as Optimum
    from radialflow.network import Refused as Refused
    from radialflow.network import Undecided as Undecided
    from radialflow.network import load as load
    from radialflow.network import save as save
    from radialflow.numeric.batch import flow_batch as flow_batch
    from radialflow.numeric.bracket.discs import PolyhedralRestriction as PolyhedralRestriction
    from radialflow.numeric.bracket.printed import PrintedRestriction as PrintedRestriction
    from radialflow.numeric.bracket.printed import WangRegion as WangRegion
    from radialflow.numeric.bracket.printed import printed_opf as printed_opf
    from radialflow.numeric.bracket.sines import ConvexRestriction as ConvexRestriction
    from radialflow.numeric.powerflow import flow as flow
    from radialflow.numeric.reduction.tree import reduce_tree as reduce_tree
    from radialflow.numeric.switching.curve import exchange_curve as exchange_curve
    from radialflow.numeric.switching.exchange import branch_exchange as branch_exchange
    from radialflow.numeric.switching.reconfiguration import reconfigure as reconfigure
    from radialflow.optimise import opf as opf
    from radialflow.papers.ledger import verify as verify
    from radialflow.solution_counts import count_study as count_study
    from radialflow.studies import density_study as density_study
    from radialflow.studies import impedance_study as impedance_study
    from radialflow.studies import perturbation_study as perturbation_study
    from radialflow.sweeps import sweep as sweep

__version__ = "0.2.0"

_MODULES = {
    "algebra.collapse": "margin",
    "algebra.curves.regions": "discriminant",
    "algebra.curves.transfer": "transfer",
    "algebra.elimination.eliminant": "eliminate",
    "algebra.envelopes.envelope": "envelope",
    "algebra.matrices": "admittance_matrix impedance_matrix",
    "algebra.polynomials": "polynomials",
    "algebra.series.expansion": "series",
    "algebra.series.lindistflow": "lindistflow",
    "algebra.solution_set": "Solution SolutionSet",
    "algebra.solutions": "solve",
    "algebra.theorems.counterexamples": "Trees counterexample",
    "algebra.theorems.identities": "identity",
    "algebra.theorems.induction": "prove_for_trees",
    "algebra.theorems.inequalities": "prove",
    "algebra.theorems.library": "theorem",
    "certificates": "certify check",
    "comparison": "compare",
    "hosting": "hosting_capacity",
    "network": "Bus Generator InputError Line Network OperatingPoint Optimum Refused Undecided load save",
    "numeric.batch": "flow_batch",
    "numeric.bracket.discs": "PolyhedralRestriction",
    "numeric.bracket.printed": "PrintedRestriction WangRegion printed_opf",
    "numeric.bracket.sines": "ConvexRestriction",
    "numeric.powerflow": "flow",
    "numeric.reduction.tree": "reduce_tree",
    "numeric.switching.curve": "exchange_curve",
    "numeric.switching.exchange": "branch_exchange",
    "numeric.switching.reconfiguration": "reconfigure",
    "optimise": "opf",
    "papers.ledger": "verify",
    "solution_counts": "count_study",
    "studies": "density_study impedance_study perturbation_study",
    "sweeps": "sweep",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted([*_HOMES, "plots"])


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("radialflow.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'radialflow' has no attribute {name!r}")
    return getattr(import_module(f"radialflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
