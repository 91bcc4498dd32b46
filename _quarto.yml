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
          - 37_model.ipynb
          - 40_plots.ipynb
          - 42_balancing.ipynb
          - 43_diagnostics.ipynb
          - 44_goodness.ipynb
      - section: VI. Simulation
        contents:
          - 45_study.ipynb
          - 46_designs.ipynb
          - 48_simulation.ipynb
          - 49_sizes.ipynb
      - section: VII. Two applications
        contents:
          - 05_synthetic.ipynb
          - 50_haas.ipynb
          - 51_rotterdam.ipynb
      - section: VIII. When assumptions fail
        contents:
          - 18_gamma.ipynb
          - 61_entry.ipynb
          - 62_clock.ipynb
          - 63_clusters.ipynb
          - 64_harder.ipynb
          - 65_totals.ipynb
          - 66_censoring.ipynb
      - section: IX. Robustness
        contents:
          - 67_prognosis.ipynb
          - 68_doubly_robust.ipynb
          - 70_evalues.ipynb
          - 71_bounds.ipynb
          - 72_tipping.ipynb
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
          - 36_results.ipynb
          - 41_state_plot.ipynb
          - 47_replication.ipynb
          - 60_departures.ipynb
          - 79_scenarios.ipynb
          - 80_cells.ipynb
          - 81_grids.ipynb
          - 82_files.ipynb
          - 83_writing.ipynb
          - 84_findings.ipynb
          - 85_wording.ipynb
          - 86_tables.ipynb
          - 87_report.ipynb
          - 88_flags.ipynb
          - 89_cli.ipynb
          - 90_book.ipynb
          - 91_publishing.ipynb

metadata-files: [nbdev.yml]
