"""``python -m napari_iagc`` is the `napari-iagc` command."""

from ._cli import main

if __name__ == "__main__":
    main(prog_name="napari-iagc")
