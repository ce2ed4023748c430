"""Brings questions, warnings and plans to the user."""

from agent.service.context import Context


async def serve(context: Context) -> None:
    context.restart_on(lambda config: config.notify)
