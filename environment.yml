# conda env create --file environment.yml    (from this folder)
# The pins are those of pyproject.toml; a test keeps the two in step.
name: cellfade
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
      - ipykernel==6.31.0
      - ipywidgets==8.1.9
      - joblib==1.6.0
      - jupyterlab==4.7.0
      - latex2mathml==3.81.1
      - matplotlib==3.11.2
      - nbconvert==7.18.0
      - nbformat==5.11.1
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - papermill==2.7.0
      - pooch==1.9.0
      - psutil==7.2.2
      - python-calamine==0.10.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - seaborn==0.13.2
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - dask==2026.11.0
      - distributed==2026.11.0
      - newarenda==2026.6.11
      - pyarrow==26.0.1
      - hypothesis==6.177.0
      - mypy==2.4.1
      - nbval==0.11.0
      - openpyxl==3.1.5
      - pytest==9.2.0
      - pytest-xdist==3.9.0
      - pyyaml==6.0.5
      - ruff==0.17.7
