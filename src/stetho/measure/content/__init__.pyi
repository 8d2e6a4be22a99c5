from .detect import WEIGHTS, find_content
from .result import ARTEFACT_KINDS, Artefact, Content, pool_contents

__all__ = ["ARTEFACT_KINDS", "WEIGHTS", "Artefact", "Content", "find_content", "pool_contents"]
