# Build from the repository's root: docker build -f deploy/Dockerfile -t gridhall .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml requirements.txt README.md LICENSE ./
RUN python -m venv /opt/gridhall && /opt/gridhall/bin/pip install --no-cache-dir -r requirements.txt
COPY shared shared
COPY services services
COPY workers workers
RUN /opt/gridhall/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home gridhall
COPY --from=build /opt/gridhall /opt/gridhall
ENV PATH="/opt/gridhall/bin:$PATH" PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/gridhall
# The embedded Valkey's data. A new volume that is mounted here takes over this owner.
RUN mkdir -m 700 /home/gridhall/gridhall-data
EXPOSE 8000
ENTRYPOINT ["gridhall"]
CMD ["serve", "--host", "0.0.0.0"]
