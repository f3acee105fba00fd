name: Conformance

on:
  push:
    branches: [main]
  workflow_dispatch:
    inputs:
      tag:
        description: Tag of the suite's images
        default: latest

permissions:
  contents: read

jobs:
  conformance:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      IMAGE: registry.gitlab.com/openid/conformance-suite
      TAG: ${{ inputs.tag || 'latest' }}
      CONFORMANCE_SERVER: https://localhost:8443
      CONFORMANCE_CA: suite.pem
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: npm ci

      # On the host's network, because the gateway listens on loopback only.
      - name: Start the OpenID Foundation's images
        run: |
          docker run -d --name mongodb -p 127.0.0.1:27017:27017 mongo:6.0.13
          docker run -d --name suite --network host -e MONGODB_HOST=127.0.0.1 \
            -e JAVA_EXTRA_ARGS="-Dfintechlabs.devmode=true -Dserver.address=127.0.0.1" "$IMAGE:$TAG"
          docker run -d --name nginx --network host --add-host server:127.0.0.1 "$IMAGE/nginx:$TAG"
          curl --insecure --fail --silent --show-error --retry 60 --retry-delay 3 --retry-all-errors \
            "$CONFORMANCE_SERVER/api/plan?length=1"

      # The gateway checks this self-signed certificate when it pings a CIBA client.
      - run: openssl s_client -connect localhost:8443 </dev/null | openssl x509 -out "$CONFORMANCE_CA"

      - run: npm run conformance

      - if: failure()
        run: docker logs --tail 200 suite
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: conformance-logs
          path: .conformance/logs
          include-hidden-files: true
