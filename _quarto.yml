project:
  type: website

lang: en-GB

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    toc-depth: 2
    highlight-style: github
    code-overflow: wrap
    grid:
      sidebar-width: 280px
      body-width: 900px
      margin-width: 210px

website:
  page-navigation: true
  navbar:
    background: dark
    search: true
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - text: Start here
        href: index.ipynb
      - section: The manual
        contents:
          - manual/quickstart.ipynb
          - manual/choosing.ipynb
          - manual/api.ipynb
          - manual/inputs.ipynb
          - manual/files.ipynb
          - manual/command.ipynb
          - manual/limits.ipynb
          - manual/benchmarks.ipynb
          - manual/paper.ipynb
          - manual/from_r.ipynb
          - manual/teaching.ipynb
      - section: I. The data
        contents:
          - 03_cohort.ipynb
          - 04_generator.ipynb
          - 06_datasets.ipynb
      - section: II. The first model
        contents:
          - 10_likelihood.ipynb
          - 11_weighting.ipynb
          - 13_propensity.ipynb
          - 14_ipw.ipynb
          - 15_cox.ipynb
          - 16_hazards.ipynb
      - section: III. The frailty
        contents:
          - 17_frailty.ipynb
          - 19_em.ipynb
          - 20_joint.ipynb
          - 21_newton.ipynb
          - 22_profile.ipynb
          - 23_splines.ipynb
      - section: IV. Answers and their errors
        contents:
          - 24_variance.ipynb
          - 25_risks.ipynb
          - 26_contrasts.ipynb
          - 27_states.ipynb
          - 28_bands.ipynb
          - 32_bootstrap.ipynb
      - section: V. Fitting and checking
        contents:
          - 36_model.ipynb
          - 37_plots.ipynb
          - 38_balance.ipynb
          - 39_diagnostics.ipynb
          - 44_goodness.ipynb
      - section: VI. Simulation
        contents:
          - 40_study.ipynb
          - 46_designs.ipynb
          - 41_simulation.ipynb
          - 48_sizes.ipynb
      - section: VII. Two applications
        contents:
          - 05_synthetic.ipynb
          - 42_haas.ipynb
          - 43_rotterdam.ipynb
      - section: VIII. When assumptions fail
        contents:
          - 18_gamma.ipynb
          - 52_entry.ipynb
          - 53_clock.ipynb
          - 54_clusters.ipynb
          - 07_harder.ipynb
          - 50_totals.ipynb
          - 51_censoring.ipynb
      - section: IX. Robustness
        contents:
          - 29_prognosis.ipynb
          - 55_doubly_robust.ipynb
          - 56_evalues.ipynb
          - 57_bounds.ipynb
          - 58_tipping.ipynb
      - 00_notation.ipynb
      - manual/references.ipynb
      - section: The plumbing
        contents:
          - 01_checks.ipynb
          - 02_columns.ipynb
          - 12_confounders.ipynb
          - 29_coarse.ipynb
          - 30_estimators.ipynb
          - 31_analysis.ipynb
          - 33_questions.ipynb
          - 34_summary.ipynb
          - 35_estimates.ipynb
          - 35_results.ipynb
          - 45_state_plot.ipynb
          - 47_replication.ipynb
          - 49_departures.ipynb
          - 59_scenarios.ipynb
          - 60_cells.ipynb
          - 61_grids.ipynb
          - 62_files.ipynb
          - 60_writing.ipynb
          - 63_findings.ipynb
          - 64_wording.ipynb
          - 65_tables.ipynb
          - 66_report.ipynb
          - 67_flags.ipynb
          - 68_cli.ipynb
          - 69_book.ipynb
          - 70_publishing.ipynb

metadata-files: [nbdev.yml]
