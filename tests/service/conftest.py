from tests.support.service import cabinet

__all__ = ["cabinet"]
