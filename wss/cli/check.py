"""`wss check`."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common, display
from wss.cli.prices import same_folder
from wss.words import counted

if TYPE_CHECKING:
    from wss.analysis.checking import Check
    from wss.analysis.proving import Proof
    from wss.plan import Plan

_WRITING_SECONDS = 2
_VERDICTS = {
    "agrees": ("The check agrees: Ipopt found no better plan. That is no global proof.", 0),
    "unconfirmed": ("The plan is feasible, but Ipopt reached no feasible plan to compare.", 0),
    "better plan": ("The check found a better plan.", common.DISAGREES),
    "different cost": ("The plan does not cost what its summary claims.", common.DISAGREES),
    "infeasible": ("The plan is infeasible, and Ipopt found no feasible one.", common.INFEASIBLE),
}
_PROOFS = {
    "optimal": ("The plan is proven optimal: no feasible plan costs over 0.001 % less.", 0),
    "bounded": ("The plan is not proven optimal, but none is cheaper by more than the gap.", 0),
    "unproven": ("Nothing was proven about this plan.", 0),
    "better plan": ("The proof found a better plan.", common.DISAGREES),
    "impossible": ("It is proven that the case has no feasible plan.", common.INFEASIBLE),
}


def check(
    case: common.CaseArgument,
    plan: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The plan. Without it, solve first.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write check.json and the best plan here.")
    ] = None,
    seed: common.SeedOption = 0,
    time_limit: common.TimeLimitOption = None,
    prove: Annotated[
        bool,
        typer.Option(
            "--prove", help="Also bound the cost from below, with SCIP (60 s by default)."
        ),
    ] = False,
) -> None:
    """Recompute a plan, and set it beside Ipopt's: from that plan, and independently."""
    import wss
    from wss.options import validate_options
    from wss.results import check_destination, read_summary
    from wss.solvers.scip import require_scip

    def share(part: float) -> float | None:
        """A part of the time that is left."""
        if time_limit is None:
            return None
        left = time_limit - (time.monotonic() - common.STARTED) - _WRITING_SECONDS * bool(out)
        return part * max(left, time_limit / 10)

    validate_options("ipopt", seed, None, time_limit)
    if prove:
        require_scip()
    loaded, claimed, proof = common.load_case(case), None, None
    if out is not None:
        check_destination(loaded, out)
    with display.live_progress("Checking", loaded.money_unit) as progress:
        if plan is None:
            seconds = share(0.15 if prove else 0.5)
            checked = wss.solve(loaded, seed=seed, time_limit=seconds, progress=progress)
        else:
            checked = wss.read_plan(loaded, plan)
            claimed = (read_summary(plan) or {}).get("cost")
        seconds = share(0.1 if prove else 0.9)
        result = wss.check(checked, seed=seed, time_limit=seconds, claimed_cost=claimed)
    if prove:
        with display.progress_bar("Proving. Ctrl-C keeps the bound so far."):
            seconds = share(0.95)
            # The proof starts from the best plan known, so that no bound can stand against it.
            best = _better(result, None) or checked
            proof = wss.prove(best) if seconds is None else wss.prove(best, time_limit=seconds)
            if best is not checked:
                proof = replace(proof, plan=checked, found=proof.best)
    if out is not None:
        _write(result, proof, out, plan, share(0.5) or math.inf)
    _show(result, proof)
    status = _conclude(result, proof)
    _show_destination(_better(result, proof) is not None, out)
    raise typer.Exit(status)


def _better(result: "Check", proof: "Proof | None") -> "Plan | None":
    """The cheapest of the plans that beat the checked one, whatever its summary claims."""
    better = [proof.best] if proof and proof.verdict == "better plan" else []
    if replace(result, claimed_cost=None).verdict == "better plan":
        better.append(result.best)
    return min(better, key=lambda plan: plan.cost, default=None)


def _write(
    result: "Check", proof: "Proof | None", out: Path, source: Path | None, seconds: float
) -> None:
    from wss.files import write_files
    from wss.results.writing import json_bytes

    fields = (
        {"format": result.plan.case.format}
        | result.summary
        | ({"proof": proof.summary} if proof else {})
    )
    files = {"check.json": json_bytes(fields)}
    better = _better(result, proof)
    if better is None and result.verdict != "different cost" and same_folder(out, source):
        # The plan stands, and so do its record, its prices and its report.
        write_files(out.expanduser(), files)
    else:
        from wss.cli.outputs import write_outputs

        write_outputs(better or result.plan, out, False, seconds, files=files)


def _show_destination(better: bool, out: Path | None) -> None:
    if out is not None:
        common.say(f"The check is in {out / 'check.json'}")
        if better:
            common.say(f"The better plan is in {out}, with its prices and its report.")
    elif better:
        common.say("Add --out DIR to keep the better plan.")


def _show(result: "Check", proof: "Proof | None") -> None:
    own = result.plan.cost
    rows = [] if result.claimed_cost is None else [("as claimed", result.claimed_cost, "")]
    for label, plan in (
        ("the plan, recomputed", result.plan),
        ("Ipopt from the plan", result.from_plan),
        (f"Ipopt, best of {counted(result.starts, 'start')}", result.independent),
        ("the proof's best", proof.found if proof else None),
    ):
        if plan is not None:
            rows.append((label, plan.cost, "yes" if plan.feasible else "no"))
    if proof and math.isfinite(proof.bound):
        rows.append(("lower bound", proof.bound, ""))
    common.show_table(
        ("", f"cost, {result.plan.case.money_unit}", "gap to the plan", "feasible"),
        (
            (
                label,
                display.amount(cost),
                f"{round(100 * (cost - own) / (abs(own) or 1), 4) + 0:+.4f} %",
                feasible,
            )
            for label, cost, feasible in rows
        ),
    )
    if not result.plan.feasible:
        display.show_violations(result.plan)


def _conclude(result: "Check", proof: "Proof | None") -> int:
    """Say the verdicts, and return the exit status."""
    verdicts, notes = [_VERDICTS[result.verdict]], list(result.notes)
    if proof is not None:
        settled = proof.verdict in ("optimal", "better plan", "impossible")
        notes = [*([] if settled else notes), *proof.notes]
        if settled and verdicts[0][1] != common.DISAGREES:
            verdicts = []
        # Beside a better plan, the table's bound says all that there is to say.
        if settled or result.verdict != "better plan":
            verdicts.append(_PROOFS[proof.verdict])
    for note in notes:
        common.say(note)
    if proof is not None and proof.gap is not None:
        bound = f"{display.amount(proof.bound)} {result.plan.case.money_unit}"
        common.say(f"Lower bound {bound}, gap {100 * proof.gap:.4f} %.")
    status = max(code for _, code in verdicts)
    for text, _ in verdicts:
        common.say(text, "bold red" if status else "bold green")
    return status
