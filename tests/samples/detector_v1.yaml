# Version 1 of our keys. Files like this one must open for ever: add to it, but change nothing.
format_version: 1
name: "Sample: every key of our own"
description: Not a useful detector
units: {length: mm, angle: deg, potential: V, temperature: K}
parameters:
  side: {value: 20, unit: mm, min: 10, max: 30, description: Width of the crystal}
  top: side / 4
materials:
  Glue: {permittivity: 3.5, density: 1.2}
  Enriched: {like: HPGe, density: 5.54, pair_energy: 2.96 eV, fano_factor: 0.11, hole_diffusion: 250}
  Brass: {is_metal: true}
definitions:
  - &ball {sphere: {r: 1}}
grid:
  coordinates: cartesian
  axes:
    x: {from: -30, to: 30, boundaries: periodic}
    y: {from: -30, to: 30, boundaries: {left: fixed, right: decaying}}
    z: {from: -30, to: 30}
medium: LAr
detectors:
  - rotate: {Z: 30}
    translate: [1, 2, 3]
    semiconductor:
      material: Enriched
      temperature: 85
      impurity_density:
        name: PtypePNjunction
        doped_contact_id: [-1]
        surface_density: 1e17 cm^-3
        diffusion_length: 0.2
        bulk_impurity_density:
          name: boule_table
          positions: [0, 20, 40]
          values: [-8, -9, -12]
          unit: 1e9 cm^-3
          interpolation: spline
          det_z0: 20
          seed_end: bottom
          corrections: {scale: 0.9, offset: -1e8 cm^-3}
      charge_drift_model:
        model: TableChargeDriftModel
        frame: crystal
        fields: [0, 100 V/cm, 100]
        electrons: [[0, 0, 0], [0.03, 0.03, 0.03], [0.1, 0.09, 0.08]]
        holes: [[0, 0, 0], [0.04, 0.03, 0.03], [0.09, 0.08, 0.07]]
        hole_correction: {mobility_at_1k: 1.6e9 cm^2/(V*s), exponent: -2.4, saturation_velocity: 0.12, theta: 200}
      charge_trapping_model:
        model: Boggs
        parameters: {n_sigma_e-1: 5 m, meffh: 0.2}
        model_inactive: ConstantLifetime
        parameters_inactive: {tau_e: 1 us, tau_h: inf}
        inactive_layer_geometry: {box: {widths: [side, side, 1], origin: {z: -4.5}}}
        surface: {distance: 10 um, electron_probability: 0.5, hole_probability: 0}
      geometry:
        difference:
          - box: {widths: [side, side, 2 * top]}
          - {scale: [1, 2, 1], union: [*ball, {prism: {sides: 8, r: 0.5, h: 3}}]}
    contacts:
      - id: -1
        name: back
        potential: 500
        geometry: {box: {x: side, y: side, z: {from: -top, to: -top}}}
      - id: 10
        id_step: 5
        name: pad {n}
        potential: 0
        repeat: [{count: 2, translate: {x: 3}}, {count: 2, rotate: {Z: 180}}]
        geometry: {polycone: {sheet: true, r: [0, 1], z: [top, top], origin: [3, 0, 0]}}
    passives:
      - name: film
        material: Glue
        surface_charge: -1e9 e/cm^2
        charge_density: {name: formula, formula: "1e8 e/cm^3 * exp(-r / 2mm) * cos(phi)"}
        geometry: {tube: {r: 1.5, h: 0, phi: {from: 10, to: 200}, origin: {z: top}}}
    virtual_drift_volumes:
      - {name: slow, model: scaled, along: 0.1, across: 0.5, geometry: *ball, translate: {x: 5}}
      - {model: arbitrary, id: 3, geometry: {torus: {r_torus: 5, r_tube: 1, theta: {from: 0, to: 90}}}}
surroundings:
  - {name: bolt, material: Brass, geometry: {cone: {r: {bottom: 1, top: 2}, h: 2, matrix: [[1, 0, 0], [0, 1, 1], [0, 0, -1]]}}, translate: {z: 20}}
simulation: {dt: 2, max_time: 3 us, carriers: 10, diffusion: true, repulsion: true, broadening: false, fano: true, cloud_size: 0.1}
electronics:
  rise_time: 10
  decay_time: 40 us
  noise: 1.5
  channels:
    - {id: -1, polarity: -1, decay_time: none, response: {dt: 4, values: [0, 0.6, 1]}, baselines: [{dt: 4, values: [0.1, -0.2]}]}
  linear_crosstalk: [[1, 0, 0, 0, 0], [0.01, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
  differential_crosstalk: [[0, 2, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
  sample_time: 4
  current_window: 20
