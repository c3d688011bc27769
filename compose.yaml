services:
  onqld:
    build: { context: ., target: onqld }
    restart: unless-stopped
    stop_grace_period: 40s
    environment:
      ONQL_ADMIN_PASSWORD: ${ONQL_ADMIN_PASSWORD:?choose an admin password}
    ports:
      - 127.0.0.1:5656:5656
    volumes:
      - data:/data

  gateway:
    build: { context: ., target: gateway }
    restart: unless-stopped
    depends_on:
      onqld: { condition: service_healthy }
    environment:
      ONQL_ADDRESSES: onqld:5656
      ONQL_PROTOPASS: ${ONQL_PROTOPASS:?name the protocol that the gateway uses}
      JWT_SECRET: ${JWT_SECRET:?give the key that signs your tokens}
      JWT_AUDIENCE: ${JWT_AUDIENCE:-onql}
    ports:
      - 127.0.0.1:8080:8080

volumes:
  data:
