import asyncio
import inspect


async def until(condition, timeout=30):
    """Waits for a condition, plain or async, and returns its first true result."""
    async with asyncio.timeout(timeout):
        while True:
            result = condition()
            if inspect.isawaitable(result):
                result = await result
            if result:
                return result
            await asyncio.sleep(0.005)
