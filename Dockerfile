FROM maven:3.9-eclipse-temurin-17 AS plugin
WORKDIR /build
COPY reporter/pom.xml ./
COPY reporter/src/main src/main
RUN mvn -B -q -DskipTests package

FROM node:26-slim AS bridge
WORKDIR /build
COPY package.json package-lock.json tsconfig.json ./
RUN npm ci --ignore-scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:26-slim
WORKDIR /app
COPY --from=bridge /build/package.json ./
COPY --from=bridge /build/node_modules node_modules
COPY --from=bridge /build/dist dist
# For an init container to copy into Flink's plugins directory.
COPY --from=plugin /build/target/flink-otel-bridge-reporter.jar ./
RUN install -d -o 1000 -g 0 -m 0770 /data
USER 1000:1000
ENV FLINK_BRIDGE_DATA_DIR=/data
# The only place that the bridge writes to.
VOLUME /data
EXPOSE 4319
# No shell and no npm in between, so that SIGTERM reaches the bridge.
ENTRYPOINT ["node", "/app/dist/cli.js"]
CMD ["serve"]
