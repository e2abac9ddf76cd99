"""hjbvi models"""

from argparse import ArgumentParser, Namespace

from hjbvi_core.model.loading import gallery_model, gallery_names


def add_arguments(parser: ArgumentParser) -> None:
    """It has none."""


def run(options: Namespace) -> None:
    width = max(map(len, gallery_names()))
    for name in gallery_names():
        print(f"{name:{width}}  {gallery_model(name).title}")
