"""Gives a flow its signature, its docstring and its form in the Prefect UI, from the table of options."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Annotated, Any, Literal

from prefect import flow
from pydantic import Field

from flows.option import Option


def flow_taking(options: Sequence[Option], **settings: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like ``prefect.flow``. The function is called with every option by name."""

    def decorate(body: Callable[..., Any]) -> Any:
        signature = inspect.signature(body).replace(parameters=[_parameter(option) for option in options])

        @wraps(body)
        def function(*args: Any, **kwargs: Any) -> Any:
            given = signature.bind(*args, **kwargs)
            given.apply_defaults()
            return body(**given.arguments)

        summary = inspect.getdoc(body)
        # Prefect takes each field's description from this section of the docstring.
        arguments = "".join(f"\n    {option.name}: {option.description}" for option in options)
        function.__doc__ = f"{summary}\n\nArgs:{arguments}"
        function.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
        vars(function)["__signature__"] = signature
        return flow(description=summary, persist_result=False, **settings)(function)

    return decorate


def _parameter(option: Option) -> inspect.Parameter:
    annotation = option.type
    if choices := option.listed_choices():
        # The server enforces the form, so a list alone would refuse "STAT" and "lprm,kelly".
        listed: Any = Annotated[Literal[choices], Field(title="List")]
        annotation = listed | Annotated[annotation, Field(title="Text")]
    if option.default is None:
        annotation |= None
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(option.name, kind, default=option.default, annotation=annotation)
