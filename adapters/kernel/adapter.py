"""Governs every app on the metered interfaces, with no proxy setting."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agent.service.context import Context


async def serve(context: "Context") -> None:
    context.restart_on(lambda config: config.kernel)
    if not context.config.kernel.enabled:
        return
