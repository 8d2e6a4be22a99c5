from .detect import find_content
from .result import ARTEFACT_KINDS, Artefact, Content, pool_contents

__all__ = ["ARTEFACT_KINDS", "Artefact", "Content", "find_content", "pool_contents"]
