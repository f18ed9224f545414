"""The order of the pages. A new page needs no entry: it comes last among those of its folder."""

SECTIONS = {
    "Getting started": ["docs/quickstart", "docs/methods", "docs/first-study"],
    "Task guides": [
        *("docs/maps", "docs/pairwise", "docs/histories", "docs/studies", "docs/model"),
        *("docs/structured", "docs/markers", "docs/chromosomes", "docs/organisms"),
        *("docs/inference", "docs/checking"),
        *("docs/running", "docs/tutorial", "docs/plugins", "docs/switching", "docs/*"),
    ],
    "Worked analyses": [
        *("docs/analyses/wolves", "docs/analyses/chamois", "docs/analyses/pikas"),
        "docs/analyses/*",
    ],
    "Plugins": ["plugins/*/README"],
    "Theory": [
        *("docs/theory/spatial", "docs/theory/pairs", "docs/theory/abc"),
        *("docs/theory/*", "docs/theory/bibliography"),
    ],
    "Reference": [
        *("docs/reference/commands", "docs/reference/study-keys", "docs/reference/kinds"),
        *("docs/files", "docs/summaries", "docs/reference/api", "docs/reference/*"),
        *("docs/performance", "docs/glossary"),
    ],
    "The project": ["CONTRIBUTING", "docs/architecture"],
}


def pages(root, entries):
    """The entries, with each pattern replaced by the pages that no section names."""
    named = {entry for section in SECTIONS.values() for entry in section}
    for entry in entries:
        if "*" not in entry:
            yield entry
            continue
        found = (path.relative_to(root).with_suffix("") for path in root.glob(f"{entry}.md"))
        yield from sorted({path.as_posix() for path in found} - named)


def add_contents(app, name, source):
    if name == app.config.root_doc:
        for caption, entries in SECTIONS.items():
            listed = "\n".join(pages(app.srcdir, entries))
            source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{listed}\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
    return {"parallel_read_safe": True}
