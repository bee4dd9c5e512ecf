"""The public interface as a set of lines, each of which a program may rely on."""

import inspect
from dataclasses import fields, is_dataclass

import click
from concur_store.cli import concur

import concur_store
from concur_store.service.app import create_app

SECTIONS = ("data", "scenarios", "jobs", "policies", "studies", "archives", "db")


def surface(store):
    owners = {"store": store} | {f"store.{name}": getattr(store, name) for name in SECTIONS}
    owners |= {"Policy": concur_store.Policy, "Job": concur_store.Job, "Decision": concur_store.Decision}
    lines = {*concur_store.__all__, *_call("connect", concur_store.connect), *_command("concur", concur)}
    for prefix, owner in owners.items():
        lines |= {f"{prefix}.{field.name}" for field in (fields(owner) if is_dataclass(owner) else ())}
        for name, member in inspect.getmembers(owner):
            if not name.startswith("_"):
                lines |= {f"{prefix}.{name}", *(_call(f"{prefix}.{name}", member) if callable(member) else ())}
    for path, methods in create_app(store, None).openapi()["paths"].items():
        for method, route in methods.items():
            lines |= {f"{method} {path}", *(f"{method} {path} {each['name']}" for each in route.get("parameters", ()))}
    return lines


def _call(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name} at {position})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name} optional)"


def _command(name, command):
    yield name
    for option in command.params:
        for flag in (*option.opts, *option.secondary_opts) if isinstance(option, click.Option) else ():
            yield f"{name} {flag}"
            yield from (f"{name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)
