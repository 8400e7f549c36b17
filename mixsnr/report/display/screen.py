"""Results as plain text, and as HTML for a notebook."""

from collections.abc import Iterator
from html import escape

from mixsnr.files import api as markup
from mixsnr.report.display.sections import Block, blocks, closing, ranking_blocks
from mixsnr.scoring.results.notes import caveats
from mixsnr.scoring.results.tables import Tables

_USUAL_WIDTH = 80


def _shown(results: Tables) -> Iterator[Block]:
    """Each of many detectors has its own tables in the report, and none on the screen."""
    return ranking_blocks(results) if results.record.compared else blocks(results)


def as_text(results: Tables, *, width: int | None = None, colour: bool = False) -> str:
    """Without a terminal's `width`, each sentence stays on one line, so that it can be searched."""

    def prose(text: str, style: markup.Style | None = None) -> str:
        lines = markup.wrapped(markup.printable(text), width)
        return markup.styled(lines, style) if colour and style else lines

    parts = [
        [
            prose(block.title, markup.Style.BOLD),
            markup.plain_table(
                block.headers,
                block.rows,
                text_columns=block.text_columns,
                width=width or _USUAL_WIDTH,
            ),
            *map(prose, block.footnotes),
        ]
        for block in _shown(results)
    ]
    warnings = [prose(caveat, markup.Style.YELLOW) for caveat in caveats(results.record)]
    parts.append([*map(prose, closing(results)), *warnings])
    return "\n\n".join(map("\n".join, parts))


def as_html(results: Tables) -> str:
    """It sets no colour of text or background, so that it suits light and dark themes."""
    marked = "border-left:4px solid #d9822b;padding-left:0.6em"
    parts = [
        *map(_html_block, _shown(results)),
        *map(_paragraph, closing(results)),
        *(_paragraph(caveat, marked) for caveat in caveats(results.record)),
    ]
    # The classes keep Jupyter from reading dollar signs in names as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _paragraph(text: str, style: str = "") -> str:
    return f'<p style="margin:0.3em 0;{style}">{escape(markup.printable(text))}</p>'


def _html_block(block: Block) -> str:
    def row(tag: str, cells: list[str]) -> str:
        sides = ["left"] * block.text_columns + ["right"] * len(cells)
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="text-align:{side};white-space:nowrap;padding:0.2em 0.6em">'
                f"{escape(markup.printable(cell))}</{tag}>"
                for cell, side in zip(cells, sides, strict=False)
            )
        )

    body = "\n".join(row("td", cells) for cells in block.rows)
    return "\n".join(
        [
            _paragraph(block.title, "margin-top:1em;font-weight:bold"),
            '<table style="margin-left:0;font-variant-numeric:tabular-nums">',
            f"<thead>{row('th', block.headers)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>",
            *map(_paragraph, block.footnotes),
        ]
    )
