"""A study's totals as LaTeX tables, which need the packages booktabs and graphicx."""

from collections.abc import Collection, Iterable, Sequence

from mmdopt_carla.study import comparison
from mmdopt_carla.study.comparison import Measure, Row
from mmdopt_carla.study.report import wording

_TABLES = {
    "outcomes": (comparison.SUCCESS, comparison.COLLISION, comparison.AT_FAULT, comparison.SPEED),
    "risk": (*comparison.RISK_MEASURES, comparison.CYCLE_MEAN),
}
_ESCAPES = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "&%$#_{}"},
        # These would join their neighbours in a ligature, or be read as an option of \\.
        **{letter: "{" + letter + "}" for letter in "-[]*`'!?,"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "′": "$'$",
    }
)


def escaped(text: str) -> str:
    """Whatever it holds, it is typeset as it stands."""
    return "".join(letter if letter.isprintable() else " " for letter in text).translate(_ESCAPES)


def latex_tables(totals: Sequence[Row], as_published: Collection[str], note: str) -> dict[str, str]:
    """By name. The `note` stands under each."""
    tables = {}
    compared = [row for row in totals if row.differences]
    for name, measures in _TABLES.items():
        tables[name] = _table(totals, measures, as_published, note, paired=False)
        if compared:
            against = f"Paired differences from {wording.without_folders(totals[0].variant)}."
            tables[f"{name}-differences"] = _table(
                compared, measures, as_published, f"{against} {note}", paired=True
            )
    return tables


def _table(
    rows: Sequence[Row],
    measures: Sequence[Measure],
    as_published: Collection[str],
    note: str,
    paired: bool,
) -> str:
    units = ("points" if paired and it.unit == "%" else it.unit for it in measures)
    lines = [
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",  # only ever shrinks
        rf"\begin{{tabular}}{{l{'r' * (len(measures) + 1)}}}",
        r"\toprule",
        _line(map(escaped, ("Variant", "Episodes", *(it.title for it in measures)))),
        _line(map(escaped, ("", "", *units))),
        r"\midrule",
    ]
    for row in rows:
        name = wording.without_folders(row.variant)
        name += " (as published)" * (row.variant in as_published)
        cells = (_cell(row, measure, paired) for measure in measures)
        lines.append(_line([escaped(name), str(row.episodes), *cells]))
    lines += [
        r"\bottomrule",
        rf"\multicolumn{{{len(measures) + 2}}}{{l}}{{\footnotesize {escaped(note)}}}",
        r"\end{tabular}}",
    ]
    return "\n".join(lines) + "\n"


def _cell(row: Row, measure: Measure, paired: bool) -> str:
    estimate = (row.differences if paired else row.estimates)[measure.column]
    value, low, high = (wording.figure(measure, it, paired) for it in estimate)
    if value == "-":
        return "--"
    return f"${value}$" + (rf" {{\scriptsize $[{low}, {high}]$}}" if low != "-" else "")


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
