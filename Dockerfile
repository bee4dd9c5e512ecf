FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/concur \
    && /opt/concur/bin/pip install --no-cache-dir --constraint constraints.txt ".[ac,redis]"

FROM python:3.11-slim
COPY --from=build /opt/concur /opt/concur
ENV PATH="/opt/concur/bin:$PATH"
RUN useradd --create-home --uid 10001 concur
USER concur
WORKDIR /home/concur
CMD ["concur", "worker"]
