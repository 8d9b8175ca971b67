site_name: alaam
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
plugins: [search]
validation:
  anchors: warn
hooks: [scripts/site_navigation.py]
