# From the top of the source: docker build -f deploy/Dockerfile -t potluck .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make install PREFIX=/usr DESTDIR=/image

FROM scratch
# For AWS's API.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /image/usr/lib/potluck/ /usr/lib/potluck/
COPY --from=build /image/usr/share/doc/potluck/ /usr/share/doc/potluck/
ENV PATH=/usr/lib/potluck
USER 65532:65532
EXPOSE 11211
ENTRYPOINT ["potluck"]
# Potluck's default is loopback, which nothing outside the container can reach. Arguments
# replace this line, so repeat -l with them, or give the file's proxies such addresses.
CMD ["-l", "0.0.0.0"]
