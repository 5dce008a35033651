"""Each agent's exponent, beside the theorem's and, if the env has one, the floor's."""

import math

from ...studies.rate_study import RateStudy
from ...studies.theory import MEANINGS
from ..statistics.exponents import fit_exponent
from ..statistics.intervals import Estimate
from . import notes, protocol_notes
from .table import NOTHING, Table


def rate_table(study: RateStudy) -> Table:
    horizons, floors, theory = study.horizons, study.floors, study.theory
    claimed = f"{theory.exponent:.2f}" if theory else NOTHING
    log_power = theory.log_power if theory else 0
    header = ["Agent", "Exponent", "Less log factor", theory.claim if theory else "Theorem"]
    header += [f"Regret at {horizons[-1]:,}", *["Over floor"] * bool(floors)]
    rows = []
    for agent in study.agents:
        last = study.last_regret(agent)
        less_log = exponent_cell(study.exponent(agent, log_power)) if log_power else NOTHING
        rows.append([agent, exponent_cell(study.exponent(agent)), less_log, claimed, str(last)])
        rows[-1] += [f"{last.mean / floors[horizons[-1]]:.2f}"] if floors else []

    note = (
        f"Exponent: the slope of log mean regret on log T, over these horizons. {_intervals(study)}"
    )
    if log_power:
        note += " Less log factor: the same after dividing by the theorem's log^(1+d/(2β)) T."
    note += (
        f" {theory.claim}: {MEANINGS[theory.claim]}" if theory else " No theorem covers this env."
    )
    if theory and study.sweep.contests[0].schedule:
        note += " The paper's agents start with no log, and get each reward at once."
    if floors:
        slope = Estimate(fit_exponent(horizons, list(floors.values())).mean, math.nan)
        last = Estimate(floors[horizons[-1]], math.nan)
        rows.append(["Bayes floor", exponent_cell(slope), NOTHING, claimed, str(last), "1.00"])
        note += f" The floor is a lower bound on the Bayes risk. {notes.FLOOR}"
    details = protocol_notes.in_brief(study.sweep.contests)
    return Table(study.sweep.title, header, rows, note, details=details)


def exponent_cell(fitted: Estimate) -> str:
    if math.isnan(fitted.mean):
        return "no regret"
    decimals = 3 if fitted.margin < 0.005 else 2  # A margin must not round to nothing.
    margin = "" if math.isnan(fitted.margin) else f" ± {fitted.margin:.{decimals}f}"
    return f"{fitted.mean:.{decimals}f}{margin}"


def _intervals(study: RateStudy) -> str:
    contest, samples = study.sweep.contests[0], len(study.samples(study.agents[0]))
    if contest.pooled:
        caveat = notes.SHARED_LUCK if contest.shared_seeds else notes.RARE_RUNS
        return f"95% intervals over {samples} instances. {caveat}"
    if samples > 1:
        return (
            f"95% intervals over {samples} seeds, which hold for this one instance only. "
            f"{notes.RARE_RUNS}"
        )
    return "One seed of one instance gives no interval."
