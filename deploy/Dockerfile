# docker build -f deploy/Dockerfile -t trailwatch .
# docker run -v "$PWD:/etc/trailwatch:ro" -v trailwatch:/var/lib/trailwatch \
#   -e TRAILWATCH_TOKEN -p 8080:8080 trailwatch
# For Kafka, add: run --config monitor.toml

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
RUN install -d -o 65534 -g 65534 /var/lib/trailwatch
VOLUME /var/lib/trailwatch
USER 65534:65534
WORKDIR /etc/trailwatch
EXPOSE 8080
ENTRYPOINT ["trailwatch"]
CMD ["serve", "--config", "monitor.toml", "--state", "/var/lib/trailwatch", "--listen", "0.0.0.0:8080"]
