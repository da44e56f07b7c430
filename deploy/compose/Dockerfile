# `up.sh` puts the binary and its libraries in build/, so the image needs no base and no registry.
FROM scratch
COPY build /
ENV LD_LIBRARY_PATH=/lib
USER 65532:65532
ENTRYPOINT ["/lenslag"]
