# Start here: this file shows the basics. `ssdcore check FILE` tells what is wrong with your own.
name: Inverted coax
description: A 2 kg p-type germanium detector with a point contact and a well, as LEGEND uses

# The units of plain numbers. Any value may carry its own instead, as in `0.5cm` or `3.5 kV`.
units: {length: mm, angle: deg, potential: V, temperature: K}

# The box in which the fields are solved.
grid:
  coordinates: cylindrical
  axes:
    r: {to: 48, boundaries: inf}  # `inf` is open space
    phi: {from: 0, to: 0}  # no width: all is the same round the axis, and 2D will do
    z: {from: -10, to: 92, boundaries: inf}

medium: vacuum

detectors:
  - semiconductor:
      material: HPGe
      temperature: 78

      # Donors minus acceptors, so p-type is negative.
      impurity_density:
        name: cylindrical
        offset: -1.0e10 cm^-3  # at z = 0
        gradient: {z: 0.04e10 cm^-4}

      # The anisotropic model with germanium's standard numbers. -45° puts a <100> axis on x.
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}

      # A difference is its first shape without the others. Shapes are centred on their origin.
      geometry:
        difference:
          - tube: {r: 38, h: 82, origin: {z: 41}}
          - tube: {r: 5, h: 60, origin: {z: 56}}  # the well, which ends at z = 26
          - tube: {r: {from: 10, to: 13}, h: 4}  # the groove, 2 mm deep

    contacts:
      - id: 1
        name: point contact
        potential: 0
        geometry:
          tube: {r: 4, h: 0}  # no height: a flat sheet

      - id: 2
        name: mantle
        potential: 3500  # the largest potential is the bias
        geometry:
          union:
            - tube: {r: {from: 13, to: 38}, h: 0}  # bottom
            - tube: {r: {from: 38, to: 38}, h: 82, origin: {z: 41}}  # side; equal radii make a sheet too
            - tube: {r: {from: 5, to: 38}, h: 0, origin: {z: 82}}  # top
            - tube: {r: {from: 5, to: 5}, h: 56, origin: {z: 54}}  # the well's wall
            - tube: {r: 5, h: 0, origin: {z: 26}}  # and its floor
