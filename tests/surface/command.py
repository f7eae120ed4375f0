"""The `gridhall` command's arguments and flags, and the settings in the environment."""

import re
from importlib.metadata import distribution
from pathlib import Path

import typer

import gridhall
from gridhall_bus.settings import Settings
from gridhall_cli.main import build_app
from surface.compare import node
from surface.library import choices, plain


def describe_command():
    scripts = distribution("gridhall").entry_points.select(group="console_scripts")
    surface = {f"script {script.name}": {} for script in scripts}
    return surface | dict(_commands("command gridhall", typer.main.get_command(build_app())))


def describe_settings():
    """The fields of `Settings`, and the variables that the source or deploy/ names to read them."""
    root = Path(gridhall.__file__).parents[2]
    sources = [
        path for top in ("shared", "services", "workers") for path in (root / top).rglob("*.py")
    ]
    text = "".join(path.read_text("utf-8") for path in [*sources, root / "deploy/compose.yaml"])
    names = re.findall(r'(?:"|\$\{)(GRIDHALL_[A-Z_]+)[":}]', text)
    surface = {f"setting {name}": {} for name in names}
    for name, field in Settings.model_fields.items():
        variable = Settings.model_config["env_prefix"] + name.upper()
        surface[f"setting {variable}"] = node(default=plain(field.default))
    return surface


def _commands(name, command):
    parts = {flag: {} for flag in command.context_settings.get("help_option_names", ())}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        facts = node(
            required=each.required,
            kind="switch" if getattr(each, "is_flag", False) else "value",
            repeats=each.multiple or each.nargs == -1,
            choices=choices(each.type_descriptor.annotation),
            env=[each.envvar] if isinstance(each.envvar, str) else each.envvar,
        )
        # None leaves the default to the command's body, so stating it later is no change.
        if each.default is not None:
            facts["default"] = plain(each.default)
        if each in arguments:
            parts[f"argument {arguments.index(each) + 1}"] = facts
        else:
            parts |= dict.fromkeys([*each.opts, *each.secondary_opts], facts)
    yield name, node(has=parts)
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)
