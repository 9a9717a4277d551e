# The heaviest inverted coax that the boule beside this file gives:
#   ssdcore cut inverted_coax.yaml --max-depletion 2500 --min-field 15 -o cut.yaml -o cut.png
name: Inverted coax from a boule

units: {length: mm, angle: deg, potential: V, temperature: K}

# The cut varies the position in the boule, and each parameter that has a `min` and a `max`.
parameters:
  radius: {value: 36, unit: mm, min: 30, max: 45, description: Radius}
  height: {value: 70, unit: mm, min: 50, max: 110, description: Height}
  well_gap: {value: 25, unit: mm, min: 15, max: 45, description: From the point contact to the well}
  well_radius: {value: 5, unit: mm, description: Well's radius}
  contact_radius: {value: 7.5, unit: mm, description: Point contact's radius}
  groove_inner: {value: 10, unit: mm, description: Groove's inner radius}
  groove_outer: {value: 13, unit: mm, description: Groove's outer radius}
  groove_depth: {value: 2, unit: mm, description: Groove's depth}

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
        name: boule_table
        file: boule.csv
        unit: 1e10 cm^-3
        seed_end: top  # the purer end lies away from the point contact
        det_z0: height  # where z = 0 lies in the boule, until the cut finds a better place
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}

      # An outline in the r-z plane, turned about z.
      geometry:
        polycone:
          r: [0, groove_inner, groove_inner, groove_outer, groove_outer, radius, radius, well_radius, well_radius, 0]
          z: [0, 0, groove_depth, groove_depth, 0, 0, height, height, well_gap, well_gap]

    contacts:
      - id: 1
        name: point contact
        potential: 0
        geometry:
          polycone:
            sheet: true  # only the line through the points
            r: [0, contact_radius]
            z: [0, 0]

      - id: 2
        name: mantle
        potential: 4000
        geometry:
          polycone:
            sheet: true
            r: [groove_outer, radius, radius, well_radius, well_radius, 0]
            z: [0, 0, height, height, well_gap, well_gap]
