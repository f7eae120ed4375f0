site_name: Gridhall
strict: true
# So that site/index.html also opens as a file.
use_directory_urls: false
# The menu comes from docs/README.md.
hooks: [tools/manual/navigation.py]
theme:
  name: readthedocs
  # It would come from a network. Pygments colours the code when the site is built.
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
