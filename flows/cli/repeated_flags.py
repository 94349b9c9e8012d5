"""A flag that takes one value must not lose another in silence."""

from itertools import pairwise
from typing import Any

from typer.core import TyperCommand

from gms.errors import refusal
from gms_flows.terminal import say

_INPUT_FILES = ("--units", "--outages", "--crews", "--schedule", "--network")


class CheckedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = (
            each for each in self.params if not each.multiple and not getattr(each, "is_flag", True)
        )
        for name in (name for option in options for name in option.opts):
            values = [after for word, after in pairwise(args) if word == name]
            values += (word.partition("=")[2] for word in args if word.startswith(f"{name}="))
            if len(set(values)) > 1 and name in _INPUT_FILES:
                raise refusal(name, "It is given more than once.", "Put the rows in one file.")
            if len(set(values)) > 1:
                say(f"Warning: {name} is given more than once, and only the last counts")
        return super().parse_args(ctx, args)
