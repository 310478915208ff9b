# For `engine: tudat`. From the checkout: conda env create -f environment.yml && conda activate gnss-hil
name: gnss-hil
channels:
  - tudat-team
  - conda-forge
dependencies:
  - python>=3.11
  - tudatpy>=0.8,<1.1
  - pip
  - pip:
      - .[studies]
