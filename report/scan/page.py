"""A scan's `report.html`. It has no script, and loads nothing."""

from orthoqr.report.data_notes import full_notes, notes_but_columns
from orthoqr.report.images import image_of, page_style
from orthoqr.report.page import templates
from orthoqr.report.scan import plots, text
from orthoqr.report.scan.findings import ScanFindings, strongest

_CURVES, _LINES = 6, 30


def scan_images(scan: ScanFindings) -> list[dict[str, str]]:
    run, top = scan.run, strongest(scan, _CURVES).index.to_numpy()
    with page_style():
        figures = [plots.plot_manhattan(scan), plots.plot_qq(scan)] if top.size else []
        if top.size and len(run.quantiles) > 1:
            figures.append(plots.plot_curves(scan, top))
        return [*map(image_of, figures)]


def scan_page(scan: ScanFindings) -> str:
    run, page = scan.run, templates().get_template("scan.html")
    return page.render(
        run=run,
        title=text.title(scan),
        subtitle=f"{text.subtitle(scan)} {text.verdict(scan)}",
        warnings=scan.warnings,
        figures=scan_images(scan),
        grid=text.strongest_grid(scan, _LINES),
        statuses=scan._overview.statuses,
        main_notes=notes_but_columns(run.data, {}),
        data_notes=full_notes(run.data, {}),
        study={key: value for key, value in run.study.items() if key not in run.options},
        stages=scan.stages,
    )
