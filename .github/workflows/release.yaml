# A tag such as v1.2.3 builds the image, the chart and the wheel, and attaches them to a draft release.
name: release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read
jobs:
  release:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test-fast
      - name: Check that the tag is the version
        run: test "$(.venv/bin/nfplace --version)" = "nfplace ${GITHUB_REF_NAME#v}"
      - name: Build
        run: |
          image=nfplace:${GITHUB_REF_NAME#v}
          .venv/bin/uv build --out-dir dist
          e2e/download
          ~/.cache/nfplace-lab/bin/helm package charts/nfplace --destination dist/chart
          mv dist/chart/*.tgz "dist/nfplace-chart-${GITHUB_REF_NAME#v}.tgz" && rmdir dist/chart
          docker build -f deploy/Dockerfile -t "$image" .
          docker save "$image" | gzip >"dist/nfplace-image-${GITHUB_REF_NAME#v}.tar.gz"
        shell: bash
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
