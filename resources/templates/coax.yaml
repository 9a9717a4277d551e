# The numbers under `parameters` are all you need to change. Each has a slider in the Tuning panel.
name: My coax

units: {length: mm, angle: deg, potential: V, temperature: K}

parameters:
  radius: {value: 35, unit: mm, description: Radius}
  height: {value: 70, unit: mm, description: Height}
  well_radius: {value: 5, unit: mm, description: Bore's radius}
  well_depth: {value: 55, unit: mm, description: Bore's depth}
  groove_inner: {value: 12, unit: mm, description: Groove's inner radius}
  groove_outer: {value: 15, unit: mm, description: Groove's outer radius}
  groove_depth: {value: 2, unit: mm, description: Groove's depth}
  # Donors minus acceptors, so p-type is negative.
  impurity_bottom: {value: -1e10, unit: cm^-3, description: Impurity at the bottom}
  impurity_top: {value: -7e9, unit: cm^-3, description: Impurity at the top}

# The box in which the fields are solved. Beyond it lies open space.
grid:
  coordinates: cylindrical
  axes:
    r: radius + 10
    phi: {from: 0, to: 0}  # no width: all is the same round the axis
    z: {from: -10, to: height + 10}

medium: vacuum

detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density:
        name: linear
        offset: impurity_bottom
        gradient: {z: (impurity_top - impurity_bottom) / height}
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}

      # An outline in the r-z plane, turned about z.
      geometry:
        polycone:
          r: [0, well_radius, well_radius, groove_inner, groove_inner, groove_outer, groove_outer, radius, radius, 0]
          z: [well_depth, well_depth, 0, 0, groove_depth, groove_depth, 0, 0, height, height]

    contacts:
      - id: 1
        name: core
        potential: 0
        geometry:
          polycone:
            sheet: true  # only the line through the points
            r: [0, well_radius, well_radius]
            z: [well_depth, well_depth, 0]

      - id: 2
        name: mantle
        potential: 4500
        geometry:
          polycone:
            sheet: true
            r: [groove_outer, radius, radius, 0]
            z: [0, 0, height, height]
