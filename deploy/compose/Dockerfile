# `up.sh` puts a static binary in build/, so the image needs no base and no registry.
FROM scratch
COPY build/lenslag /lenslag
USER 65532:65532
ENTRYPOINT ["/lenslag"]
