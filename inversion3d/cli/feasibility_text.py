"""Puts into words what `feasibility` returns."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from inversion3d.cli.text_tables import printable, table_text
from inversion3d.results.anomalies import with_std

_VERDICTS = {
    "clear": "The survey would see the target",
    "marginal": "The survey would barely see the target",
    "unseen": "The survey would not see the target",
}


def _span(offsets: list[float]) -> str:
    if offsets[0] == offsets[1]:
        return f"{offsets[0] / 1000:g} km"
    return f"{offsets[0] / 1000:g} to {offsets[1] / 1000:g} km"


def _along_tows(best: dict[str, Any]) -> str:
    """Say where an array's best sensor sees the target."""
    levels = best["anomaly_over_noise"]
    k, seeing = levels.index(max(levels)), sum(level >= 1 for level in levels)
    return (
        f"Array:       At {best['offset']:g} m and {best['frequency']:g} Hz, the anomaly passes the"
        f" noise at {seeing:,} of {len(levels):,} midpoints, and most at easting"
        f" {best['easting'][k]:z.0f}, northing {best['northing'][k]:z.0f}"
    )


def _summary(found: dict[str, Any]) -> list[str]:
    """Return the verdict, and the frequencies, offsets and receivers that it rests on."""
    peak, target = found["peak"], found["target"]
    lines = [
        f"Verdict:     {_VERDICTS[found['verdict']]}: its anomaly reaches"
        f" {peak['anomaly_over_noise']:.1f} times the noise",
        f"Peak:        {peak['channel']} of {peak['receiver']}, at {peak['frequency']:g} Hz and"
        f" {_span(peak['offsets'])}",
        f"Target:      {target['transverse_resistance']:+,.0f} Ωm², with its middle"
        f" {target['burial']:,.0f} m below the seabed",
    ]
    if found["verdict"] == "unseen":
        return lines
    best = ", ".join(f"{frequency:g}" for frequency in found["best_frequencies"])
    useful = found["useful_offsets"]
    seeing = sum(receiver["anomaly_over_noise"] >= 1 for receiver in found["receivers"])
    lines += [
        f"Frequencies: {best} Hz, the best first",
        f"Offsets:     {_span(useful)} {'matters' if useful[0] == useful[1] else 'matter'} most",
    ]
    if count := len(found["receivers"]):
        lines.append(f"Receivers:   The anomaly passes the noise at {seeing} of {count}")
    if found["towed"]:
        lines.append(_along_tows(found["towed"]["best"]))
    frequencies = found["frequencies"]
    if len(frequencies) > 1 and peak["frequency"] in (frequencies[0], frequencies[-1]):
        further = "lower" if peak["frequency"] == frequencies[0] else "higher"
        lines.append(f"Advice:      A {further} frequency might do better still")
    by_array = peak["offsets"][0] == peak["offsets"][1]
    if peak["offsets"][1] == (found["towed"] if by_array else found)["offsets"][-1]:
        lines.append("Advice:      Longer offsets might do better still")
    return lines


def _table(header: list[str], names: list[str], table: Iterable[Iterable[float | None]]) -> str:
    """Tabulate the anomaly over the noise, in rows with these names."""
    rows = (
        [name, *("" if ratio is None else f"{ratio:4.1f}" for ratio in ratios)]
        for name, ratios in zip(names, table, strict=True)
    )
    return table_text(header, rows)


def _tables(found: dict[str, Any]) -> Iterator[str]:
    """Yield the tables of any fixed receivers and of any array, which may have many offsets."""
    frequencies = [f"{frequency:g} Hz" for frequency in found["frequencies"]]
    if found["receivers"]:
        bands = [f"{low / 1000:g}–{high / 1000:g}" for low, high in pairwise(found["offsets"])]
        table = _table(["km", *bands], frequencies, found["anomaly_over_noise"])
        kind = "fixed receiver" if found["towed"] else "receiver"
        yield f"Anomaly over noise at the best {kind}\n{table}"
    if towed := found["towed"]:
        offsets = [f"{offset:g} m" for offset in towed["offsets"]]
        by_offset = zip(*towed["anomaly_over_noise"], strict=True)
        table = _table(["Offset", *frequencies], offsets, by_offset)
        yield f"Anomaly over noise of the towed array, at its best along the tow\n{table}"


def _error_bars(anomalies: list[dict[str, Any]]) -> str:
    """Tabulate the resistors that an inversion should find."""
    if not anomalies:
        return "An inversion of these data should find no resistor"
    header = "Easting", "Northing", "Depth", "Transverse resistance", "Significance", "Required"
    rows = (
        [
            f"{row['easting']:z.0f}",
            f"{row['northing']:z.0f}",
            with_std(row["depth"], row["depth_std"]) + " m",
            with_std(row["transverse_resistance"], row["transverse_resistance_std"]) + " Ωm²",
            f"{row['significance']:.1f}",
            "yes" if row["required"] else "no",
        ]
        for row in anomalies
    )
    return "What an inversion should find\n" + table_text(header, rows)


def describe_feasibility(found: dict[str, Any]) -> str:
    """Return a study in words: its tables, any error bars to expect, and its verdict."""
    parts = list(_tables(found))
    if found["anomalies"] is not None:
        parts.append(_error_bars(found["anomalies"]))
    return "\n\n".join([*parts, "\n".join(map(printable, _summary(found)))])
