def command() -> None:
    """Name the shipped operating models, estimation models and studies."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from operating_models.model import OPERATING_MODELS
    from simest.core.settings import read_toml
    from simest.estimation.model import MODELS
    from simest.study.loading import STUDIES

    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    for files, title, use in (
        (OPERATING_MODELS, "Operating models", "for simulate, and [scenarios] in a study"),
        (MODELS, "Estimation models", "for fit --model, and [estimators] in a study"),
        (STUDIES, "Studies", "for run"),
    ):
        table.add_row(title, Text(use), style="bold")
        for name in files.names():
            table.add_row(f"  {name}", Text(read_toml(files.find(name)).get("description", "")))
        table.add_row()
    Console().print(table)
