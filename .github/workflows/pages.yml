# Builds the site and pushes it to the branch gh-pages, where Colab and Binder also find their
# notebooks. Under Settings > Pages, choose to deploy from that branch.
name: Publish the site

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: write

concurrency:
  group: pages
  cancel-in-progress: true

jobs:
  publish:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -r requirements.txt -e . "ghp-import>=2.1,<3"
      - run: if [ -f course.yaml ]; then twna build -f course.yaml; else twna build; fi
      - run: ghp-import --no-jekyll --no-history --push --force --branch gh-pages _build/html
