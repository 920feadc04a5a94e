from tests.support.gateway import serve

__all__ = ["serve"]
