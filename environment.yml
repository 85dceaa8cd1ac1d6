# conda env create --file environment.yml    (from this folder)
# The same libraries as run_all.sh installs. They have no wheels for Intel macOS: see the README.
name: cellfade
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dask,formats,lab,test]
