# One image for Docker and for the Home Assistant add-on. See docs/start/container.md.
# The Supervisor builds from the folder that holds config.yaml, so both files are at the top.
FROM python:3.13-slim

COPY pyproject.toml README.md /opt/mppwatch/
COPY shared_model /opt/mppwatch/shared_model
COPY firmware /opt/mppwatch/firmware
COPY host_tools /opt/mppwatch/host_tools
# From 2.4, numpy needs instructions that kvm64, a common virtual processor, lacks.
RUN pip install --no-cache-dir "/opt/mppwatch[host,pi]" "numpy<2.4"
COPY deploy/container /opt/mppwatch/container

# The page listens on the container's own network. Only a published port lets others in.
ENV MPPWATCH_LISTEN=0.0.0.0 PYTHONUNBUFFERED=1
EXPOSE 8480
VOLUME /data
WORKDIR /data
# Through bash, since a copy over Samba or from a zip file loses the right to execute.
ENTRYPOINT ["bash", "/opt/mppwatch/container/entry.sh"]
