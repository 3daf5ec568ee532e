# The tools come from the active environment (pip install -e '.[dev]'), so they are those of .ci/run.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(bss|milp|heuristics|validate)/.*\.py$
        pass_filenames: false
