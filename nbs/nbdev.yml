project:
  output-dir: _docs

website:
  title: "semicomp_nb"
  site-url: "/"
  description: "Marginal structural illness-death models for semi-competing risks"
  repo-branch: main
  repo-url: ""

format-links:
  - html
  - format: commonmark
    text: Markdown
