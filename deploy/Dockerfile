# docker build -f deploy/Dockerfile -t trailwatch .
# docker run -v "$PWD:/etc/trailwatch:ro" trailwatch

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY benches benches
COPY src src
COPY streams streams
COPY tests tests
RUN cargo install --locked --features tls --path . --root /installed

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libssl3 tzdata \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /installed/bin/trailwatch /usr/local/bin/
USER 65534:65534
WORKDIR /etc/trailwatch
EXPOSE 8080
ENTRYPOINT ["trailwatch"]
CMD ["run", "--config", "monitor.toml"]
