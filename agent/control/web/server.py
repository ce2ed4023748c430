"""The daemon's part that serves the dashboard."""

from agent.service.context import Context


async def serve(context: Context) -> None:
    context.restart_on(lambda config: config.ui)
