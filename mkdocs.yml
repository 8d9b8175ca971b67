site_name: alaam
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
plugins: [search]
validation:
  anchors: warn
nav:
  - Home: index.md
  - Start:
      - installing.md
      - tutorial.md
      - choosing.md
      - meaning.md
      - influence.md
      - glossary.md
  - Your study:
      - reading.md
      - time.md
      - gaps.md
      - levels.md
      - groups.md
  - Reference:
      - config.md
      - terms.md
      - warnings.md
      - run-file.md
      - python.md
      - clusters.md
      - other-tools.md
  - How it works:
      - accuracy-and-speed.md
      - methods.md
      - simulation.md
      - methods-of-results.md
  - For maintainers:
      - architecture.md
      - tempered-fit.md
      - code-words.md
