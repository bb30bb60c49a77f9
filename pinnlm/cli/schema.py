"""pinnlm schema"""

from pinnlm.support.text import json_text


def schema() -> None:
    """Print the JSON Schema of configs, for editors."""
    from pinnlm.config.schema import json_schema

    print(json_text(json_schema()))
