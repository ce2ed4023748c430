import asyncio

from agent.config.notify import NotifySection
from agent.notify.notifier import MOST_COMMANDS, Notifier

ANSWER_OR_HANG = 'test "$DATATHRIFT_KIND" = prompt && echo once || exec sleep 60'


async def test_an_answer_does_not_wait_behind_commands_that_hang():
    answered = asyncio.get_running_loop().create_future()

    async def call(method, params):
        answered.set_result((method, params))

    notifier = Notifier(NotifySection(command=("sh", "-c", ANSWER_OR_HANG)), None, call, print)
    notifier.hear({"kind": "prompt", "id": 7, "about": "pay", "text": "Go on?"})
    for number in range(MOST_COMMANDS + 1):
        notifier.hear({"kind": "warning", "text": f"warning {number}"})
    running = asyncio.create_task(notifier.run())
    try:
        assert await asyncio.wait_for(answered, 20) == ("answer", {"id": 7, "choice": "once"})
    finally:
        running.cancel()
        await asyncio.wait([running])
