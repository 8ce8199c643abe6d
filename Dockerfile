# docker build -t kachel . && docker run -p 8080:8080 -v "$PWD/maps:/maps:ro" kachel
FROM rust:1-bookworm AS build
WORKDIR /src
COPY . .
RUN scripts/install build && cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends libgdal32 libproj25 libpq5 libsqlite3-0 ca-certificates \
    && rm -rf /var/lib/apt/lists/* && install -d -o 65534 /cache
COPY --from=build /src/target/release/kachel /usr/local/bin/
COPY config.toml /maps/
COPY styles /maps/styles
COPY data /maps/data
USER 65534
WORKDIR /maps
VOLUME /cache
EXPOSE 8080
ENTRYPOINT ["kachel"]
CMD ["serve", "--listen", "0.0.0.0:8080", "--cache", "/cache"]
