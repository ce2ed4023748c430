from agent.service.context import Context


async def serve(context: Context) -> None:
    context.ready()
