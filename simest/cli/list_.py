def command() -> None:
    """Name the shipped operating models, estimation models, life cycles, studies and records."""
    from rich.console import Console

    from operating_models.model import OPERATING_MODELS
    from simest.core.kinds import RECORD
    from simest.core.life_cycles.files import LIFE_CYCLES
    from simest.core.settings import SettingsFiles
    from simest.core.tables import read_toml
    from simest.estimation.model import MODELS, USUAL_CHANGE_YEAR, load_model
    from simest.presentation.terminal import print_table
    from simest.study.loading import STUDIES

    console = Console()
    for files, title, use in (
        (OPERATING_MODELS, "Operating models", "which simulate data: for simulate and [scenarios]"),
        (MODELS, "Estimation models", "which are fitted to data: for fit --model and [estimators]"),
        (LIFE_CYCLES, "Life cycles", "for life_cycle in either kind of model"),
        (STUDIES, "Studies", "for run"),
        (SettingsFiles(RECORD), "Published records", "for plausibility --record, and condition"),
    ):
        rows = [
            (name, read_toml(files.find(name)).get("description", "")) for name in files.names()
        ]
        if files is MODELS:
            rows = [
                (name, text + " †" * load_model(name).follows_change_year) for name, text in rows
            ]
        console.print(f"{title}, {use}", style="bold", markup=False, highlight=False)
        print_table(console, ("name", "description"), rows, left=(0, 1))
        if files is MODELS:
            console.print(
                f"† Its change year is {USUAL_CHANGE_YEAR}, South Africa's. For another "
                "population, give --change-year, or change_year in a file.",
                markup=False,
                highlight=False,
            )
        console.line()
    console.print(
        "A name such as delta can be both an operating model and an estimation model. They are "
        "separate files, and the command or table that you give the name to says which is meant.",
        markup=False,
        highlight=False,
    )
