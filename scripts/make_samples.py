"""Write sample_data/ afresh from the seeded simulator."""

from pathlib import Path

import tifffile

from steerpoint.simulate.samples import simulate_conditions, simulate_samples

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"

if __name__ == "__main__":
    for name, (image, truth) in simulate_samples().items():
        metadata = {"axes": "TYX"[-image.ndim :], "Info": "Simulated by napari-steerpoint"}
        tifffile.imwrite(FOLDER / f"{name}.tif", image, imagej=True, compression="zlib", metadata=metadata)
        truth.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.4f", lineterminator="\n")
        print(f"Wrote {name}.tif and {name}.csv in {FOLDER}")
    for name, image in simulate_conditions().items():
        path = FOLDER / "conditions" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        metadata = {"axes": "YX", "unit": "um", "Info": "Simulated by napari-steerpoint"}
        tifffile.imwrite(path, image, imagej=True, compression="zlib", resolution=(5, 5), metadata=metadata)
    print(f"Wrote {FOLDER / 'conditions'}")
