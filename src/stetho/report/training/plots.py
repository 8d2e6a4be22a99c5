"""The plots of a trained or evaluated model. Repeats are pooled.

Their axes are placed by hand: every run draws them, and an automatic layout would double the time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stetho.evaluate.clinical import decision_curve
from stetho.evaluate.outcome import Outcome
from stetho.evaluate.summary import calibration_pairs, held_out
from stetho.evaluate.wording import decimals, with_interval
from stetho.report.plots import COLUMN_IN, Plot, drawable, finish
from stetho.report.templates import PALETTE, figure
from stetho.report.training.figures import class_colours, curve_classes, leading_features, operating_points
from stetho.report.training.summary import is_cross_validated

_GREY, _INK = "#999999", "#1c2630"
_SQUARE = (0.17, 0.14, 0.79, 0.82)
_LEGEND = {"fontsize": 7.5, "labelspacing": 0.2, "frameon": True, "edgecolor": "none"}
_MOST_CELLS = 12


def run_plots(outcome: Outcome, metrics: dict[str, Any]) -> dict[str, Plot]:
    """By name. Without ``evaluation.figures``, only those that the page shows, and only for the screen."""
    painter = _Painter(outcome, metrics)
    plots: list[Plot | None]
    if outcome.kind == "number":
        plots = [painter.predicted(), painter.bland_altman()]
    else:
        plots = [*painter.curves(), painter.calibration(), painter.net_benefit()]
    if painter.for_print:
        plots += [painter.confusion(), painter.importance()]
    return {plot.name: plot for plot in plots if plot}


class _Painter:
    def __init__(self, outcome: Outcome, metrics: dict[str, Any]) -> None:
        self.outcome, self.metrics, self.tested = outcome, metrics, held_out(outcome)
        self.for_print = outcome.settings.get("evaluation", {}).get("figures", True)
        classes = metrics.get("confusion", {}).get("classes", ())
        self.names = {name: drawable(name, 22, otherwise=f"Class {k + 1}") for k, name in enumerate(classes)}

    def curves(self) -> list[Plot | None]:
        """The ROC and precision-recall curves."""
        outcome, tested = self.outcome, self.tested
        points = {
            name: operating_points(tested["label"].eq(name).to_numpy(), tested[f"p_{name}"].to_numpy(float))
            for name in curve_classes(outcome, tested)
        }
        if not points:
            return []
        colours, labels = class_colours(outcome, list(self.names)), dict(self.names)
        judged = tested[~tested["label"].isin([outcome.unjudged])]
        if outcome.normal in points and len(set(outcome.is_ill(judged["label"]))) < 2:
            del points[outcome.normal]
        if outcome.normal in points:  # the more useful way round: ill against healthy
            points[outcome.normal] = operating_points(*calibration_pairs(outcome, judged)[1:])
            labels[outcome.normal] = "Ill against healthy" if outcome.unjudged else f"Any but {labels[outcome.normal]}"
            colours[outcome.normal] = _INK
        columns = ["false_positive_rate", "sensitivity", "precision"]
        numbers = pd.concat(
            pd.DataFrame(np.column_stack(curve), columns=columns).assign(curve=labels[name])[["curve", *columns]]
            for name, curve in points.items()
        )
        many = len(outcome.classes) > 2
        with figure(COLUMN_IN, 3.3) as fig:
            axes = _unit_square(fig, "1 − specificity", "Sensitivity", diagonal=True)
            for name, (false_alarms, recall, _) in points.items():
                width = 0.9 if many and name != outcome.normal else 1.6
                axes.plot(np.r_[0, false_alarms], np.r_[0, recall], color=colours[name], linewidth=width)
            lines = axes.lines[1:]
            if sought := (outcome.normal if outcome.normal in points else None if many else next(iter(points))):
                called, positive = (
                    outcome.is_ill(judged[column]) if many else tested[column].eq(sought)
                    for column in ("prediction", "label")
                )
                axes.plot(called[~positive].mean(), called[positive].mean(), "o", color=colours[sought])
            axes.legend(lines, [labels[name] for name in points], loc="lower right", **_LEGEND)
            caption = "ROC curve of the held-out predictions" + (
                ", each of the largest classes against the rest." if many else "."
            )
            caption += " The dot is where the model operates." if sought else ""
            caption += self._about_the_area(points.get(sought or ""))
            roc = self._finish(fig, "roc", caption, numbers[["curve", *columns[:2]]])
        with figure(COLUMN_IN, 3.3) as fig:
            axes = _unit_square(fig, "Sensitivity (recall)", "Precision (PPV)", diagonal=False)
            for name, (_, recall, precision) in points.items():
                axes.step(np.r_[0, recall], np.r_[precision[0], precision], color=colours[name], linewidth=1.2)
                axes.axhline(precision[-1], color=colours[name], linewidth=0.7, linestyle=":")
            caption = "Precision and recall, in the colours of the ROC curve. Dotted: chance in this cohort."
            return [roc, self._finish(fig, "precision_recall", caption, numbers[["curve", *columns[1:]]])]

    def _about_the_area(self, curve: Sequence[np.ndarray] | None) -> str:
        """Why the area under a curve over several folds is not the AUROC that the report opens with."""
        if not is_cross_validated(self.outcome):
            return ""
        auroc = self.metrics.get("ill_against_healthy", self.metrics)["auroc"]["value"]
        which = "The areas can differ from the AUROC"
        if curve is not None and auroc is not None:
            area = np.trapezoid(np.r_[0, curve[1]], np.r_[0, curve[0]])
            if f"{area:.3f}" == f"{auroc:.3f}":
                return ""
            whose = "The area under the black curve" if len(self.outcome.classes) > 2 else "Its area"
            which = f"{whose} is {area:.3f}, and the AUROC {auroc:.3f}"
        return (
            f" {which}: a curve mixes the scores of all the folds' models, whose scales differ, while the AUROC "
            "compares only scores of the same model. Quote the AUROC."
        )

    def calibration(self) -> Plot:
        found = self.metrics["calibration"]
        numbers = pd.DataFrame({name: found[name] for name in ("predicted", "observed", "share")})
        with figure(COLUMN_IN, 3.3) as fig:
            axes = _unit_square(fig, "Predicted probability", "Observed share", diagonal=True)
            heights, edges = np.histogram(calibration_pairs(self.outcome, self.tested)[2].clip(0, 1), 25, (0, 1))
            axes.stairs(0.15 * heights / heights.max(), edges, fill=True, color="#dbe1e7")
            axes.plot(numbers["predicted"], numbers["observed"], "o-", color=_INK, ms=4)
            caption = (
                f"Calibration of the probability of “{found['of']}”, in groups of equal size, over its histogram. "
                f"Slope {with_interval(found['slope'], 2)}, intercept {with_interval(found['intercept'], 2)}; "
                "1 and 0 are ideal."
            )
            return self._finish(fig, "calibration", caption, numbers)

    def net_benefit(self) -> Plot | None:
        name, happened, probability = calibration_pairs(self.outcome, self.tested)
        if (self.outcome.normal is None and len(self.outcome.classes) > 2) or not happened.any():
            return None
        numbers, top = decision_curve(happened, probability), happened.mean()
        with figure(COLUMN_IN, 3.3) as fig:
            axes = _axes(fig, "Threshold probability", "Net benefit")
            for column, style in (("model", {"color": PALETTE[1]}), ("act_on_all", {"color": _GREY})):
                axes.plot(numbers["threshold"], numbers[column], label=column.replace("_", " ").capitalize(), **style)
            axes.axhline(0, color=_INK, linewidth=0.8, linestyle=":", label="Act on none")
            axes.set(xlim=(0, 1), ylim=(-0.15 * top, 1.25 * top))
            axes.legend(loc="upper right", **_LEGEND)
            caption = (
                f"Decision curve for “{name}”, at this cohort's prevalence. The model is of use at the thresholds "
                "where its line is above both others."
            )
            return self._finish(fig, "decision_curve", caption, numbers)

    def confusion(self) -> Plot | None:
        if not 0 < len(self.names) <= _MOST_CELLS:
            return None
        counts, labels = np.array(self.metrics["confusion"]["counts"]), list(self.names.values())
        margin_in, side_in = 0.4 + 0.07 * max(map(len, labels)), max(1.8, 0.36 * len(labels))
        size_in = margin_in + side_in + 0.1
        with figure(size_in, size_in) as fig:
            axes = _axes(fig, "Predicted", "Label", (margin_in / size_in,) * 2 + (side_in / size_in,) * 2)
            shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9)
            axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1.6)
            for (row, column), value in np.ndenumerate(counts):
                if value or len(labels) < 5:
                    axes.text(column + 0.5, row + 0.5, f"{round(value, 1):g}", ha="center", va="center", size=8)
            axes.set_xticks(np.arange(len(labels)) + 0.5, labels, rotation=90, size=8)
            axes.set_yticks(np.arange(len(labels)) + 0.5, labels, size=8)
            axes.invert_yaxis()
            numbers = pd.DataFrame(counts, columns=[f"predicted {name}" for name in self.names])
            numbers.insert(0, "label", list(self.names))
            caption = f"Confusion matrix: counts of {self.outcome.unit}s, shaded by their share of the row."
            return self._finish(fig, "confusion", caption, numbers)

    def importance(self) -> Plot | None:
        numbers = leading_features(self.outcome)
        if numbers.empty:
            return None
        height_in = 0.55 + 0.27 * len(numbers)
        with figure(COLUMN_IN, height_in) as fig:
            axes = _axes(fig, "Importance", "", (0.04, 0.45 / height_in, 0.92, 1 - 0.5 / height_in))
            axes.barh(range(len(numbers)), numbers["importance"], height=0.3)
            for place, name in enumerate(numbers["feature"]):
                axes.text(0, place - 0.22, f" {drawable(name, 52)}", size=7)
            axes.set(yticks=[], ylim=(len(numbers) - 0.6, -0.8))
            axes.locator_params(axis="x", nbins=4)
            caption = "Mean change in the held-out prediction when a feature is set to its training median."
            return self._finish(fig, "importance", caption, numbers)

    def predicted(self) -> Plot:
        numbers = self._pairs()
        with figure(COLUMN_IN, 3.3) as fig:
            axes = _axes(fig, f"Measured {self._target()}", f"Predicted {self._target()}")
            ends = [
                numbers[["measured", "predicted"]].min(axis=None),
                numbers[["measured", "predicted"]].max(axis=None),
            ]
            axes.plot(ends, ends, color=_GREY, linewidth=0.7, linestyle=":")
            _dots(axes, numbers["measured"], numbers["predicted"])
            caption = f"Held-out predictions, a dot for each {self.outcome.unit}. On the dotted line they are exact."
            return self._finish(fig, "predicted", caption, numbers)

    def bland_altman(self) -> Plot:
        pairs, limits = self._pairs(), self.metrics["bland_altman"]
        numbers = pairs[["patient"]].assign(
            mean=pairs[["measured", "predicted"]].mean(axis=1), difference=pairs["predicted"] - pairs["measured"]
        )
        digits = decimals(self.metrics["mae"]["value"])
        with figure(COLUMN_IN, 3.3) as fig:
            axes = _axes(fig, f"Mean of both, {self._target()}", "Predicted − measured")
            _dots(axes, numbers["mean"], numbers["difference"])
            shown = {name: one["value"] for name, one in limits.items() if one["value"] is not None}
            for name, value in shown.items():
                axes.axhline(value, color=_INK, linewidth=0.8, linestyle="-" if name == "bias" else "--")
            values = [f"{shown.get(name, np.nan):.{digits}f}" for name in limits]
            caption = "Bland-Altman plot. The bias is {}, and the 95% limits of agreement are {} and {}."
            return self._finish(fig, "bland_altman", caption.format(*values), numbers.assign(**shown))

    def _pairs(self) -> pd.DataFrame:
        tested = self.tested
        values = {"measured": tested["label"].astype(float), "predicted": tested["prediction"].astype(float)}
        return tested[["patient"]].assign(**values, low=tested["low"], high=tested["high"]).reset_index(drop=True)

    def _target(self) -> str:
        return drawable(self.outcome.target, 26, otherwise="value")

    def _finish(self, fig: Any, name: str, caption: str, numbers: pd.DataFrame) -> Plot:
        return finish(fig, name, caption, numbers, for_print=self.for_print)


def _axes(fig: Any, x: str, y: str, box: tuple[float, ...] = _SQUARE) -> Any:
    fig.set_layout_engine(None)
    return fig.add_axes(box, xlabel=x, ylabel=y)


def _unit_square(fig: Any, x: str, y: str, *, diagonal: bool) -> Any:
    axes, ticks = _axes(fig, x, y), [0, 0.25, 0.5, 0.75, 1]
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xticks=ticks, yticks=ticks)
    if diagonal:
        axes.plot([0, 1], [0, 1], color=_GREY, linewidth=0.7, linestyle=":")
    return axes


def _dots(axes: Any, x: pd.Series, y: pd.Series) -> None:
    axes.plot(x, y, "o", ms=3.5, mew=0, alpha=0.55, color=PALETTE[0], rasterized=len(x) > 2000)
    axes.locator_params(nbins=5)
