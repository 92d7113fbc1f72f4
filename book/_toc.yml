root: index # a placeholder that Jupyter Book insists on; the contents are in ../_toc.yml
