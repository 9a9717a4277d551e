# Shows named parameters, arithmetic and polycones.
name: BEGe
description: A p-type broad-energy germanium detector, with its dimensions as parameters

units: {length: mm, angle: deg, potential: V, temperature: K}

# Any value below may use these. Change one here, or with `--set radius=39`, or `load(..., parameters={...})`.
parameters:
  radius: {value: 37, unit: mm, min: 25, max: 45, description: Radius of the crystal}
  height: {value: 31, unit: mm, min: 20, max: 40, description: Height of the crystal}
  spot: {value: 7.5, unit: mm, min: 2, max: 12, description: Radius of the point contact}
  groove_end: spot + 3mm  # worked out from the others

grid:
  coordinates: cylindrical
  axes:
    r: radius + 10
    phi: {from: 0, to: 0}
    z: {from: -10, to: height + 10}

detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density:
        name: linear
        offset: -1.2e10 cm^-3
        gradient: {z: 0.1e10 cm^-4}
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}

      # A polycone is an outline in the r-z plane, turned about z. This one has a groove 2 mm deep.
      geometry:
        polycone:
          r: [0, spot, spot, groove_end, groove_end, radius, radius, 0]
          z: [0, 0, 2, 2, 0, 0, height, height]

    contacts:
      - id: 1
        name: point contact
        potential: 0
        geometry:
          tube: {r: spot, h: 0}

      - id: 2
        name: mantle
        potential: 3000
        geometry:
          polycone:
            sheet: true  # only the line through the points, not what it encloses
            r: [groove_end, radius, radius, 0]
            z: [0, 0, height, height]
