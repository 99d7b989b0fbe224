"""The HTML report, and the short form that a notebook shows."""

import base64
from collections.abc import Mapping
from typing import Any

import pandas as pd
import yaml

from pgm.report import plots, sections
from pgm.report.result_data import ResultData
from pgm.report.section import Section
from pgm.report.tables import NEGLIGIBLE_MWH
from pgm.words import amount, counted, listed, percent

_CONDITIONS = {
    "deterministic": "Under nominal conditions.",
    "robust": "In the worst realisation found.",
    "stochastic": "Means over the scenarios, weighted by their probabilities.",
}


def report_html(result: ResultData, pictures: Mapping[str, bytes]) -> str:
    """The answer, then the evidence, then the inputs. Pictures and styles are inside; there is no script."""
    return _render(
        "report.html",
        result,
        pictures,
        evidence=sections.evidence(result),
        conditions=_CONDITIONS[result.dataset.attrs["kind"]],
        changes=Section("Every deviation and forced outage", table=result.realisation.rename(columns=str.capitalize)),
        size=_size(result),
        jobs=_jobs(result),
        settings=yaml.safe_dump(_stated(result.settings), sort_keys=False, allow_unicode=True, default_flow_style=None),
    )


def notebook_html(result: ResultData) -> str:
    return _render("notebook.html", result, {"schedule": plots.plot(result, "schedule").png()})


def _render(template: str, result: ResultData, pictures: Mapping[str, bytes], **context: Any) -> str:
    import jinja2

    loader = jinja2.PackageLoader("pgm.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(template).render(
        result=result,
        name=result.data.attrs["name"],
        verdict=sections.verdict(result),
        figures=_key_figures(result),
        alarms=sections.alarms(result),
        schedule=sections.schedule(result),
        costs=sections.costs(result),
        pictures={
            name: {"title": plots.PLOTS[name].title, "png": base64.b64encode(png).decode()}
            for name, png in pictures.items()
        },
        **context,
    )


def _key_figures(result: ResultData) -> list[tuple[str, str, bool]]:
    """Each as a name, a value and whether it calls for attention."""
    sheds = result.shed_mwh > NEGLIGIBLE_MWH
    return [
        ("Total cost", amount(result.total_cost), False),
        *([] if result.outage_cost is None else [("Cost of the outages", amount(result.outage_cost), False)]),
        ("Gap", "not proved" if result.gap is None else percent(result.gap), result.status != "optimal"),
        ("Load shed", f"{amount(result.shed_mwh)} MWh" if sheds else "none", sheds),
        ("Outages", str(len(result.schedule)), False),
    ]


def _size(result: ResultData) -> str:
    data = result.data
    nouns = {"bus": "bus", "branch": "branch", "unit": "unit", "link": "link", "storage": "store", "job": "job"}
    parts = [counted(data.sizes[dim], noun) for dim, noun in nouns.items() if data.sizes[dim]]
    horizon = counted(data.sizes["period"], data.attrs["period_word"])
    blocks = f" of up to {data.sizes['block']} load blocks" if data.sizes["block"] > 1 else ""
    return f"A {data.attrs['kind']} study of {listed(parts)}, over {horizon}{blocks}."


def _jobs(result: ResultData) -> Section:
    """The maintenance table as it was understood, without the columns that only repeat a default."""
    data = result.data
    columns = {
        "Duration": (data["job_duration"], 0),
        "Cost": (data["job_cost"], 0),
        "Min available": (data["job_min_between"], 1),
        "Max available": (data["job_max_available"], -1),
        "Age": (data["job_age"], 0),
        "Count": (data["job_count"], -1),
        "Earliest": (data["job_earliest"], 1),
        "Latest": (data["job_latest"], data.sizes["period"]),
        "Agreed start": (data["job_agreed"], 0),
        "Crew": (data["job_crew"], 0),
        "Derate": (data["job_derate"], 1),
    }
    given = {
        heading: values.to_series().astype(float).mask(values.values == default)
        for heading, (values, default) in columns.items()
    }
    table = pd.DataFrame(given).dropna(axis=1, how="all").rename_axis("Job").reset_index()
    return Section("Maintenance jobs", ["A dash stands for the default."] if table.isna().any(axis=None) else [], table)


def _stated(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Without the keys that are not in use."""
    nested = {key: _stated(value) if isinstance(value, Mapping) else value for key, value in settings.items()}
    return {key: value for key, value in nested.items() if value not in (None, [], {})}
